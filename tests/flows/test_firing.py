"""Who a run's order is from, and what its failure says."""

from uuid import uuid4

import pytest
from prefect.client.schemas.objects import FlowRun

from dpcore.errors import TransientError
from dpcore.kinds import KMEANS
from dpcore.ledger import Ledger
from flows.firing import as_run_asks, carry_out
from tests.releases.samples import dataset, request

ORDER = KMEANS.order("people", 1, {"k": 3})


def test_a_run_of_a_deployment_is_not_put_down_to_the_user_of_the_service():
    from_the_form = FlowRun(flow_id=uuid4(), deployment_id=uuid4())
    assert str(from_the_form.id) in as_run_asks(ORDER, from_the_form).asked_by
    assert as_run_asks(ORDER, FlowRun(flow_id=uuid4())).asked_by is None


@pytest.mark.usefixtures("command")
def test_when_the_store_is_down_a_reserved_release_is_said_to_be_free_to_retry():
    def steps(order, release_id):
        raise TransientError("The store is down.")

    with Ledger.open() as ledger:
        ledger.add_dataset(dataset())
        ledger.reserve(request("q1"))
    for release_id, said in [("q1", "Retry .* is free.*resume q1.*pays again"), ("q2", r"down\.$")]:
        with pytest.raises(TransientError, match=said):
            carry_out(steps, ORDER, release_id, FlowRun(flow_id=uuid4()))
