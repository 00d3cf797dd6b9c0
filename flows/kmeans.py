"""The k-means release."""

from dpcore.kinds import KMEANS, Order
from dpcore.releases.publication import Published
from flows.definition import release_flow
from tasks.allocation import allocate_budget
from tasks.fitting import begin_fit
from tasks.publication import publish_release


@release_flow(KMEANS, run_name="{dataset}: {k} clusters at epsilon {epsilon:g}")
def kmeans(order: Order, release_id: str) -> Published:
    """Publish k differentially private cluster centers of a dataset, with their noisy sizes."""
    with allocate_budget(order, release_id) as allocation:
        with begin_fit(allocation) as fit:
            for opening in fit.opening():
                fit.run(opening)
            for search_radius, find_centers, exclude_covered in fit.rounds():
                fit.run(search_radius)
                fit.run(find_centers)
                fit.run(exclude_covered)
            for refinement in fit.closing():
                fit.run(refinement)
        return publish_release(allocation, fit.outcome())
