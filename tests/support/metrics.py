"""Reading `GET /metrics`."""

from prometheus_client.parser import text_string_to_metric_families


def metric(api, name, **labels):
    """The sum of the samples of `bankfull_NAME` that have these labels."""
    families = text_string_to_metric_families(api.get("/metrics"))
    [family] = [family for family in families if family.name == f"bankfull_{name}"]
    return sum(sample.value for sample in family.samples if labels.items() <= sample.labels.items())
