from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from prefect.client.schemas.objects import StateType

from dpcore.errors import PrivclustError
from privclust.service import execution


@pytest.mark.parametrize(
    ("name", "error"), [("Cancelled", PrivclustError), ("Skipped", KeyboardInterrupt)]
)
def test_a_run_that_skipped_itself_is_not_taken_for_cancelled(name, error):
    client = Mock()
    client.read_flow_run.return_value = SimpleNamespace(
        state_type=StateType.CANCELLED, state_name=name
    )
    with pytest.raises(error), execution._stopped_on_cancel(client, "run"):
        raise KeyboardInterrupt
    assert client.set_flow_run_state.called == (name == "Cancelled")
