"""Contract tests for plugins. Call them from the plugin's own tests.

Each raises `ContractError`, which names the rule that was broken::

    def test_contracts():
        check_plugin(arbowatch_paraguay)
        check_country(PARAGUAY, codes={"101": "0101"})
        check_model(LastYear)
"""

from arbowatch.contracts.countries import check_country
from arbowatch.contracts.models import check_model
from arbowatch.contracts.plugins import check_plugin
from arbowatch.contracts.rules import ContractError
from arbowatch.contracts.samples import sample

__all__ = ["ContractError", "check_country", "check_model", "check_plugin", "sample"]
