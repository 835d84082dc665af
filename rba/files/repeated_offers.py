"""Whether an agent is in any request twice, in one compiled pass for long tables."""

import numpy as np
from numpy.typing import NDArray

from rba.ids.lookup import Codes
from rba.solvers.jit import compiled


@compiled(nogil=True, _nrt=False)
def any_repeat(starts: NDArray[np.int64], bidders: Codes, last_request: NDArray[np.int64]) -> bool:
    """`last_request` has a -1 for each agent."""
    for request in range(len(starts) - 1):
        for edge in range(np.uint64(starts[request]), np.uint64(starts[request + 1])):
            agent = np.uint32(bidders[edge])
            if last_request[agent] == request:
                return True
            last_request[agent] = request
    return False
