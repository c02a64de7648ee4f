from tests.support.processes import free_port, postgres_processes, start
from tests.support.service import eventually


def test_the_demo_warns_of_the_flood_every_time(home):
    for _ in range(2):
        with start("demo", "--no-browser", "--port", port := free_port(), home=home) as demo:
            reply = demo.api(port, key=None).forecast("fulda")
            assert (reply["date"], bool(reply["alarms"])) == ("1984-02-08", True)
            eventually(lambda: "signature verified: alarm.raised" in demo.output)
            assert "Admin key: bf_" in demo.output
        assert postgres_processes(home) == []
    assert not (home / "postgres").exists()
