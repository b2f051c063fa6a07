"""What a scenario is said to take as ideal."""

from support import still

from irsnet.scenario.advice.idealisations import idealisations


def test_an_idealisation_is_named_until_a_key_makes_it_real():
    def named(changes):
        return set(idealisations(still({"irs.rows": 8} | changes)))

    real = {"irs.phase_bits": 1, "training.axes": ["horizontal", "vertical"]}
    assert named({}) - named(real) == {"continuous phases", "the vertical beam aligned for free"}
    assert "continuous phases" not in named({"irs.enabled": False})
