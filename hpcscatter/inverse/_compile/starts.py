"""Which starts a plan has, the cheapest first."""

from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._plan import Start
from hpcscatter.inverse._starts.given import GivenStart
from hpcscatter.inverse._starts.phase import PhaseStart


def starts_of(request: Request) -> tuple[Start, ...]:
    given = request.start or request.prior_mean
    # The phase of the data says nothing of the image if these come between the two.
    between = (request.known, request.instrument, request.likelihood)
    plain = all(each is None for each in between) and request.data.quantity != "intensity"
    if given or not plain or request.conducts or request.update == "paper":
        return (GivenStart(given),)
    return (PhaseStart(),)
