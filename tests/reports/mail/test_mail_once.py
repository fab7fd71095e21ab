"""Each reader gets each bulletin once, whatever goes wrong."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import pytest

from arbowatch.errors import StoreError
from arbowatch.fetching import quota
from arbowatch.settings.mail import MailSettings
from arbowatch_reports.mail import Outbox, flush
from outgoing_week import week, with_levels

A, B, C = (f"{name}@example.org" for name in "abc")
FLUSH = "import sys; from arbowatch_reports.mail import *; flush(Outbox(sys.argv[1]))"


def statuses(report):
    return [delivery.status for delivery in report.deliveries]


def queue(server, send, *readers):
    server.stop()
    assert set(statuses(send(*readers))) == {"deferred"}
    server.start()


def later(number, *levels):
    return replace(with_levels(week(), *levels), label=f"2030-W{number:02}")


def test_a_rerun_sends_only_to_a_new_reader(server, send, outbox):
    assert statuses(send(A, B, A.upper())) == ["sent", "sent"]
    assert statuses(send(A.upper(), B, C)) == ["already_sent", "already_sent", "sent"]
    assert server.addresses == [A, B, C]
    assert not outbox.waiting()


def test_each_watch_has_its_own_record(server, send):
    send(A)
    send(A, week=replace(week(), watch="other"))
    assert len({message["Message-ID"] for message in server.messages}) == 2


@pytest.mark.parametrize(
    ("stage", "reply", "status"),
    [
        ("rcpt", "550 5.1.1 No such user", "refused"),
        ("rcpt", "450 4.2.0 Greylisted", "deferred"),
        ("rcpt", "421 4.3.2 Closing", "deferred"),
        ("rcpt", "drop", "deferred"),
        ("data", "552 5.3.4 Too large", "refused"),
        ("data", "451 4.3.0 Try later", "deferred"),
        ("rcpt", "550 5.1.1 <sender@example.org>: Recipient address rejected", "refused"),
        ("rcpt", "552 5.2.2 The email account that you tried to reach is over quota", "refused"),
        ("rcpt", "504 5.5.2 <3f2a>: Helo command rejected: need fully-qualified", "deferred"),
        ("rcpt", "554 5.7.1 <b@example.org>: Relay access denied", "deferred"),
        ("rcpt", "550 5.1.0 <x@example.org>: Sender address rejected: User unknown", "deferred"),
        ("data", "554 5.2.252 SendAsDenied; not allowed to send as", "deferred"),
        ("data", "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:Quota", "deferred"),
    ],
)
def test_one_readers_fault_blocks_no_other(server, send, outbox, stage, reply, status):
    faults = getattr(server, f"{stage}_faults")
    faults[B] = reply
    report = send(A, B, C)
    assert statuses(report) == ["sent", status, "sent"]
    assert [problem.address for problem in report.problems] == [B]
    faults.clear()
    flush(outbox)
    assert server.addresses == ([A, C, B] if status == "deferred" else [A, C])
    send(A, B, C)
    assert server.addresses == [A, C, B]


@pytest.mark.parametrize(
    "reply",
    [
        "550 5.4.5 Daily user sending limit exceeded",
        "554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException",
    ],
)
def test_at_the_providers_limit_the_rest_wait_untried(server, send, outbox, reply):
    server.data_faults[B] = reply
    assert statuses(send(A, B, C)) == ["sent", "deferred", "deferred"]
    server.data_faults.clear()
    flush(outbox)
    assert server.addresses == [A, B, C]


def test_messages_keep_to_the_limits_of_a_minute_and_a_day(server, send, outbox, monkeypatch):
    clock, times = [1e9], []
    sleep = lambda seconds: clock.append(clock[-1] + seconds)  # noqa: E731
    monkeypatch.setattr(quota, "time", SimpleNamespace(time=lambda: clock[-1], sleep=sleep))
    server.on_message = lambda: times.append(clock[-1] - clock[0])
    limits = {"per_minute": 2, "per_day": 3}
    assert statuses(send(A, B, C, "d@example.org", settings=limits))[2:] == ["sent", "deferred"]
    assert statuses(flush(outbox, MailSettings(**limits))) == ["deferred"]
    sleep(86_400)
    flush(outbox, MailSettings(**limits))
    assert times == [0, 0, 60, 86_460]


def test_an_outage_is_retried_until_it_is_too_late(server, send, outbox):
    queue(server, send, A, B)
    assert statuses(flush(outbox)) == ["sent", "sent"]
    assert not flush(outbox).deliveries
    queue(server, send, C)
    assert statuses(flush(outbox, MailSettings(give_up_days=1e-9))) == ["expired"]
    assert server.addresses == [A, B]


def test_the_queue_empties_in_time_if_the_server_is_taken_away(server, send, outbox, monkeypatch):
    queue(server, send, A)
    monkeypatch.delenv("ARBOWATCH_SMTP_URL")
    assert "ARBOWATCH_SMTP_URL is not set" in flush(outbox).lines()[0]
    flush(outbox, MailSettings(give_up_days=1e-9))
    assert not outbox.waiting()


def test_a_process_killed_between_sending_and_recording_doubles_nothing(server, send, outbox):
    queue(server, send, A, B)
    sender = subprocess.Popen([sys.executable, "-c", FLUSH, outbox.folder])
    server.on_message = lambda: (sender.kill(), sender.wait())
    assert sender.wait(300) != 0
    assert server.addresses == [A]
    report = flush(outbox)
    assert statuses(report) == ["uncertain", "sent"]
    assert "may or may not have been sent" in str(report.problems[0])
    assert statuses(send(A, B)) == ["uncertain", "already_sent"]
    assert server.addresses == [A, B]


@pytest.mark.parametrize("message_is_kept", [True, False])
def test_an_uncertain_message_goes_again_on_request(server, send, outbox, message_is_kept):
    server.data_faults[A] = "drop"
    assert statuses(send(A, B)) == ["uncertain", "sent"]
    server.data_faults.clear()
    if message_is_kept:
        flush(outbox, MailSettings(resend_uncertain=True))
    else:
        flush(outbox)
        send(A, B, settings={"resend_uncertain": True})
    assert server.addresses == [A, B, A]
    assert server.messages[0]["Message-ID"] == server.messages[2]["Message-ID"]


def test_a_message_that_cannot_be_recorded_does_not_go(server, send, outbox, monkeypatch):
    def full(*_):
        raise StoreError("the disk is full")

    queue(server, send, A)
    with monkeypatch.context() as patch:
        patch.setattr(Outbox, "mark", full)
        with pytest.raises(StoreError):
            flush(outbox)
    flush(outbox)
    assert server.addresses == [A]


def test_two_senders_at_once_send_each_message_once(server, send, outbox):
    queue(server, send, A, B, C)
    other = subprocess.Popen([sys.executable, "-c", FLUSH, outbox.folder])
    with ThreadPoolExecutor() as pool:
        rivals = []

        def race():
            # The other process is now in the middle of its first message.
            if not rivals:
                rivals.extend([pool.submit(send, A, B, C), pool.submit(flush, outbox)])
            time.sleep(0.3)

        server.on_message = race
        assert other.wait(300) == 0
        assert not any(rival.result().problems for rival in rivals)
    assert server.addresses == [A, B, C]


def test_a_damaged_record_holds_back_only_its_reader(server, send, outbox):
    send(A)
    [record] = outbox.folder.rglob("*.json")
    record.write_text("{")
    report = send(A, B)
    assert server.addresses == [A, B]
    assert str(record) in report.problems[0].detail


def test_a_revision_goes_on_request_once_and_marked(server, send):
    send(A)
    assert statuses(send(A, revision=2)) == ["already_sent"]
    for _ in range(2):
        send(A, revision=2, send_revision=True)
    first, second = server.messages
    assert "Revision" not in first["Subject"]
    assert "[Revision 2]" in second["Subject"]
    assert "replaces any earlier" in second.get_body("plain").get_content()
    assert second["In-Reply-To"] == first["Message-ID"] != second["Message-ID"]


def test_a_waiting_message_gives_way_to_its_revision(server, send, outbox):
    queue(server, send, A)
    send(A, revision=2)
    flush(outbox)
    [message] = server.messages
    assert next(message.iter_attachments()).get_filename().endswith("-r2.pdf")


def test_on_change_follows_what_the_reader_was_last_told(server, send):
    reader = {"email": A, "when": "on_change", "areas": [week().alerts["area"][0]]}
    course = [
        (["green", "red"], "unchanged"),
        (["yellow"], "sent"),
        (["yellow", "red"], "unchanged"),
        (["warned"], "sent"),
        (["red"], "sent"),
        (["red"], "unchanged"),
        (["no_data"], "sent"),
    ]
    for number, (levels, status) in enumerate(course, 1):
        assert statuses(send(reader, week=later(number, *levels))) == [status], number
        send(reader, week=later(number, *levels))
    assert len(server.received) == 4


def test_a_change_that_never_arrived_is_told_the_next_week(server, send):
    reader = {"email": A, "when": "on_change"}
    assert statuses(send(reader, week=later(1, "orange"))) == ["sent"]
    server.rcpt_faults[A] = "552 Mailbox full"
    send(reader, week=later(2, "red"))
    server.rcpt_faults.clear()
    assert statuses(send(reader, week=later(3, "red"))) == ["sent"]


def test_without_a_server_files_are_written_and_mail_still_goes_later(send, serve, tmp_path):
    for _ in range(2):
        assert statuses(send(A, "/tmp/x@example.org")) == ["written", "written"]
    assert len(list((tmp_path / "eml").glob("*.eml"))) == 2
    server = serve()
    send(A)
    assert server.addresses == [A]
