import pytest

from paybid.pages.risk_text import chance_text


# The expected texts are the chance less and plus its error, cut at 0 and 100%.
@pytest.mark.parametrize(
    ("chance", "error", "bound", "text"),
    [
        (0.25, 0.02, 0.3, "25.0% ± 2.0%"),
        (1.0, 0.308, 1.0, "69.2% to 100%"),
        (0.95, 0.1, 1.0, "85.0% to 100%"),
        (1.0, 0.0, 1.0, "99.9% to 100%"),
        (0.01, 0.02, 0.05, "under 5%"),
        (0.3, 0.4, 1.0, "not known"),
    ],
)
def test_a_chance_stays_between_0_and_100_per_cent(chance, error, bound, text):
    assert chance_text({"loss": chance, "loss_error": error, "loss_bound": bound}, "loss") == text
