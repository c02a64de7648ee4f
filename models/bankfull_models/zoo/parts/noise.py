import torch
from torch import Tensor


def sobol_normal(count: int, dims: int) -> Tensor:
    """(count, dims) standard normal points that fill the space more evenly than random ones."""
    seed = int(torch.randint(2**31, ()))
    uniform = torch.quasirandom.SobolEngine(dims, scramble=True, seed=seed).draw(count)
    normal: Tensor = torch.special.ndtri(uniform.clamp(1e-6, 1 - 1e-6))
    return normal
