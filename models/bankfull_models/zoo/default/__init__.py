"""The `default` model: an ensemble of heteroskedastic engression networks."""
