"""Which priors a plan has: a smooth one for the continuation, and perhaps a rough one after it."""

from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._model.metal import metal_prior
from hpcscatter.inverse._priors.gaussian import PaperPrior, Stationary
from hpcscatter.inverse._priors.local_gaussian import LocalGaussian
from hpcscatter.inverse._priors.matern import FittedMatern
from hpcscatter.inverse._priors.total_variation import TotalVariation
from hpcscatter.inverse._protocols import Prior, ProximalPrior


def smooth_prior(request: Request) -> Stationary | Prior:
    prior = request.prior
    if isinstance(prior, Stationary | Prior):
        return prior
    if prior == "paper" or (request.update == "paper" and request.sharp):
        return PaperPrior()
    return metal_prior(request.grid.domain, request.top) if request.conducts else FittedMatern()


def rough_prior(request: Request) -> ProximalPrior | None:
    if not request.sharp:
        return LocalGaussian() if request.in_batches else None
    return request.prior if isinstance(request.prior, ProximalPrior) else TotalVariation()


def is_gaussian(request: Request) -> bool:
    return not (request.sharp or isinstance(request.prior, Prior))
