"""An option is one field, from which its flag, its place in the form and its record all follow."""

import pytest
import typer
from typer.testing import CliRunner

from dpcore.errors import BadInputError
from dpcore.kinds import KINDS, KMEANS, ONE_CLUSTER, kind_of
from dpcore.kinds.kmeans import KMeansParameters
from flows.definition import release_flow
from privclust.cli.options import with_flags
from privclust.cli.presenting import in_words
from privclust.cli.root import COMMANDS
from privclust.service.deployments import FLOWS

ALL_GIVEN = {
    "columns": ["age", "pay, net"],
    "where": ["a=1,2", "b>2"],
    "period": "2026-11",
    "profiles": False,
    "series": "monthly",
    "k": "auto",
    "refine": False,
    "max_k": 9,
}


def invoked(*arguments, models=(KMeansParameters,)):
    """What the command is given, or else what the command line says."""
    app, seen = typer.Typer(rich_markup_mode=None), []

    @app.command()
    @with_flags(*models)
    def command(given):
        seen.append(given)

    output = CliRunner().invoke(app, arguments).output
    return seen[0] if seen else output


def test_every_type_of_option_has_its_flag():
    lists = ("--columns", 'age,"pay, net"', "--where", "a=1,2", "--where", "b>2")
    rest = "--period 2026-11 --no-profiles --series monthly --k auto --no-refine --max-k 9"
    assert KMeansParameters.of(invoked(*lists, *rest.split())).stored() == ALL_GIVEN
    assert invoked("--k", "3", "--profiles") == {"k": 3, "profiles": True}
    assert "--profiles / --no-profiles" in invoked("--help")


def test_a_flag_is_required_only_if_every_kind_requires_it():
    assert "Missing option '--k'" in invoked()
    assert invoked("--size", "5", models=(KMeansParameters, ONE_CLUSTER.parameters)) == {"size": 5}


def test_later_options_at_their_default_leave_a_release_the_same_request():
    order = KMEANS.order("people", 1, invoked("--k", "3", "--max-k", "32"))
    assert order.request("id", "v") == KMEANS.order("people", 1, {"k": 3}).request("id", "v")
    assert order.request("id", "v").parameters == {"k": 3, "refine": True}
    assert order.flow_parameters().keys() == {"dataset", "epsilon", *ALL_GIVEN}
    from_the_form = {"k": 3, "refine": True, "columns": [], "where": [], "profiles": None}
    assert KMeansParameters.trimmed(from_the_form) == {"k": 3, "refine": True}


def test_later_options_join_the_form_and_move_no_argument():
    flow = release_flow(KMEANS, "{k}")(lambda order, release_id: None)
    form = flow.parameters.model_dump_for_openapi()
    assert list(form["properties"])[:5] == ["dataset", "k", "epsilon", "refine", "release_id"]
    assert form["required"] == ["dataset", "k", "epsilon"]
    titles = {name: field["title"] for name, field in form["properties"].items()}
    assert (titles["where"], titles["max_k"]) == ("Conditions", "Most clusters")
    assert form["properties"]["max_k"]["minimum"] == 2
    assert form["properties"]["series"]["description"] == KMeansParameters.option("series").help
    checked = flow.validate_parameters({"dataset": "people", "epsilon": 1, **ALL_GIVEN})
    assert KMeansParameters.of({name: checked[name] for name in ALL_GIVEN}).stored() == ALL_GIVEN


@pytest.mark.parametrize(
    ("model", "given", "cause"),
    [
        (KMeansParameters, {"k": 3, "where": "a=1"}, "where cannot be 'a=1'"),
        (KMeansParameters, {"k": 3, "series": "../up"}, "'../up' cannot name a series"),
        (KMeansParameters, {"k": 0}, "^k, the number of clusters, must be"),
        (KMeansParameters, {"k": 3, "seed": 1}, "seed"),
        (KMeansParameters, {}, "k: Field required"),
        (ONE_CLUSTER.parameters, {}, "^Give either the size"),
    ],
)
def test_a_bad_value_is_bad_input_that_names_the_option(model, given, cause):
    with pytest.raises(BadInputError, match=cause):
        model.of(given)


def test_parameters_are_put_in_words():
    assert in_words("kmeans", {"k": 3, "refine": True}) == "k=3"
    assert in_words("one-cluster", {"size": None, "fraction": 0.3}) == "fraction=0.3"
    given = {"refine": False, "profiles": True, "k": "auto", "columns": ["a", "b"], "max_k": 32}
    assert in_words("kmeans", given) == "k=auto columns=a,b no-refine profiles"


def test_every_kind_has_a_flow_and_a_command():
    assert KINDS.keys() == FLOWS.keys() <= COMMANDS.keys()
    with pytest.raises(BadInputError, match="Upgrade"):
        kind_of("from-the-future")
