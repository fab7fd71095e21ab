import re

from arbowatch_orchestration.loading import load
from stack import DOCKER, SERVICES


def test_ports_are_on_loopback_and_no_docker_socket_is_mounted():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert len(ports) == 3
    assert all(port.startswith("127.0.0.1:") for port in ports)
    assert "docker.sock" not in str(SERVICES)


def test_every_lasting_service_has_a_health_check():
    assert [name for name, service in SERVICES.items() if "healthcheck" not in service] == ["demo"]


def test_the_stacks_settings_hold_the_watch_that_the_demo_runs():
    (watch,) = load(DOCKER / "settings/arbowatch.toml").watches
    assert SERVICES["demo"]["command"].endswith(f"--watch {watch.id}")


def test_the_database_password_is_in_no_url_and_every_secret_reaches_the_containers():
    environment = SERVICES["code"]["environment"]
    assert environment["PGPASSWORD"] == SERVICES["postgres"]["environment"]["POSTGRES_PASSWORD"]
    assert "PASSWORD" not in environment["ARBOWATCH_POSTGRES_URL"]
    pages = [DOCKER.parent / "docs" / name for name in ("email.md", "operating.md")]
    named = re.findall(r"ARBOWATCH_[A-Z_]*[A-Z]\b", " ".join(page.read_text() for page in pages))
    assert set(named) <= set(environment)
