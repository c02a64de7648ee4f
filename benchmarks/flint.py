"""The Flint's flood of July 1994, through a whole installation and a model trained to 1985."""

from collections import Counter

from standardwebhooks import Webhook

from benchmarks.common import river
from benchmarks.installation import finished, installation
from tests.support.processes import bankfull
from tests.support.receiver import Receiver
from tests.support.service import eventually


def main() -> None:
    record = river("flint").read_bytes()
    with installation() as site, Receiver() as receiver:
        site.start("worker")
        [api] = site.start_apis(1)
        api.upload(record, "flint")
        finished(api, api.post("/stations/flint/train", {"until": "1985-12-31"}))
        for day in "1994-06-01", "1994-07-06", "1994-07-07":
            reply = api.forecast("flint", date=day, quantiles=[0.5, 0.99], thresholds=[800, 1500])
            chances = {
                one["threshold"]: round(one["probability"], 6) for one in reply["exceedance"]
            }
            print(day, [round(one["value"]) for one in reply["quantiles"]], chances)

        secret = api.post("/webhooks", {"url": receiver.url})["secret"]
        replay = ["replay", "flint", "--start", "1994-06-01", "--end", "1994-07-31"]
        print(bankfull(*replay, **site.settings))
        eventually(lambda: not api.items("/deliveries", state="pending"))
        messages = [Webhook(secret).verify(one.body, one.headers) for one in receiver.received]
        print("Verified:", Counter((one["data"].get("rule"), one["type"]) for one in messages))


if __name__ == "__main__":
    main()
