"""What is mailed is the edition that was looked at."""

import polars as pl
import pytest

import tiny
from arbowatch.configuration import Setup
from arbowatch_orchestration.loading import load

READER = "reader@example.org"
SETTINGS = f"""
[[watches]]
id = "tiny"
cases = "cases.parquet"
models = ["flat"]
recipients = ["{READER}"]
hold_for_approval = true
[exports]
formats = []
"""


@pytest.fixture
def held(tmp_path, cli, quick, server):
    """The watch, with its first revision waiting."""
    (tmp_path / "arbowatch.toml").write_text(SETTINGS)
    tiny.cases().write_parquet(tmp_path / "cases.parquet")
    assert (cli("run")[0], server.addresses) == (0, [])
    settings = load()
    return Setup(settings, settings.watches[0])


def change_the_counts(setup):
    tiny.cases().with_columns(pl.col("cases") + 5).write_parquet(setup.watch.cases)


def attachments(server):
    return [
        part.get_filename() for message in server.messages for part in message.iter_attachments()
    ]


def test_changed_counts_are_put_up_again_and_then_mailed_without_a_rerun(held, cli, server):
    change_the_counts(held)
    result = tiny.launch(held, "2024-W07", "approve_and_send")
    assert "the counts have changed" in result.failure_data_for_node("mail").error.message
    code, _, said = cli("run", "--approve")
    assert (code, server.addresses) == (1, [])
    assert "approval is of revision 1" in said
    assert "Look at revision 2" in said

    code, _, said = cli("run", "--approve")
    assert (code, "nowcast" in said, server.addresses) == (0, False, [READER])
    assert attachments(server)[0].endswith("-r2.pdf")


@pytest.mark.slow
def test_an_approval_does_not_pass_to_a_revision_made_in_the_meantime(held, cli, server):
    change_the_counts(held)
    cli("run")
    assert not tiny.launch(held, "2024-W07", "approve_and_send").success
    assert cli("run", "--approve", "--revision", 1)[0] == 1
    assert server.addresses == []
    assert (cli("run", "--approve", "--revision", 2)[0], server.addresses) == (0, [READER])


@pytest.mark.slow
def test_another_look_needs_another_approval(held, cli, server, tmp_path):
    (tmp_path / "arbowatch.toml").write_text(SETTINGS + '[bulletin]\ncontact = "Ring 192"\n')
    code, _, said = cli("run", "--approve")
    assert (code, "[bulletin]" in said, server.addresses) == (1, True, [])
    assert "Ring 192" in (tmp_path / "out/tiny/2024-W07/bulletin.html").read_text()
    assert (cli("run", "--approve")[0], server.addresses) == (0, [READER])
