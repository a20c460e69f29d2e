import pytest

from denv import InputError

COSTS = "item,group,min,likely,max\npiles,civil,10,12,20\nroof,civil,5,6,10\n"


@pytest.mark.parametrize(
    "text",
    [
        COSTS,
        COSTS.replace("min,likely,max", "Optimistic,Most likely,Pessimistic"),
        COSTS.replace("min,likely,max", "Low ($k),Base ($k),High ($k)"),
        "input,distribution,mean,sd\nload,normal,10,2\nstrength,lognormal,30,3\n",
    ],
)
def test_a_register_is_not_one_variable(read, text):
    with pytest.raises(InputError, match="several inputs"):
        read(text)


def test_the_rows_of_a_register_are_pooled_only_on_request(read):
    with pytest.warns(UserWarning, match="several inputs"):
        read(COSTS, "likely")
    with pytest.warns(UserWarning, match="several inputs"):
        read("task,min,max\npiles,10,20\nroof,5,10\n")
    assert read(COSTS, weights=False).mean == (7.5, 15)
    assert read("site,min,max\nnorth,10,20\nsouth,5,10\n").mean == (7.5, 15)
