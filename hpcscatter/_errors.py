"""The exceptions that the package raises on purpose."""


class HpcscatterError(Exception):
    """A failure whose message names its cause and, where there is one, the remedy."""


class InputError(HpcscatterError, ValueError):
    """Bad data, arguments or files. The command line exits with status 2."""


class SolverError(HpcscatterError, RuntimeError):
    """A factorisation failed or a field is not finite. The command line exits with status 1."""


class Interrupted(HpcscatterError):
    """All ranks stopped on request, and the work can be resumed. The exit status is 75."""
