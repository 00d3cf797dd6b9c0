"""The 1-cluster release."""

from dpcore.kinds import ONE_CLUSTER, Order
from dpcore.releases.publication import Published
from flows.definition import release_flow
from tasks.allocation import allocate_budget
from tasks.fitting import begin_fit
from tasks.publication import publish_release


@release_flow(ONE_CLUSTER, run_name="{dataset}: one cluster at epsilon {epsilon:g}")
def one_cluster(order: Order, release_id: str) -> Published:
    """Publish, with differential privacy, a small ball that holds about a given number of rows."""
    with allocate_budget(order, release_id) as allocation:
        with begin_fit(allocation) as fit:
            for opening in fit.opening():
                fit.run(opening)
            for search_radius, find_centers, choose_center in fit.rounds():
                fit.run(search_radius)
                fit.run(find_centers)
                fit.run(choose_center)
            for tightening in fit.closing():
                fit.run(tightening)
        return publish_release(allocation, fit.outcome())
