"""The `default` model: heteroskedastic engression, by one recipe for every river.

`local` learns from the river alone, and `tuned` starts from the pretrained network. Both give ten
days' changes on the raw scale, since a log ratio explodes in floods. `blend` joins and calibrates
them, `predictor` chooses between the blends with and without upstream gauges, and `hours` learns
from readings.
"""
