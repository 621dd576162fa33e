"""A data frame whose `to_latex` needs no arguments."""

from typing import Any

import pandas as pd


class WideFrame(pd.DataFrame):
    """Its LaTeX has four decimals, true minus signs, and a dash where a value is undefined.

    It needs only the package booktabs. Any argument of `to_latex` overrides these defaults.
    """

    @property
    def _constructor(self) -> type["WideFrame"]:
        return WideFrame

    def to_latex(self, *given: Any, **named: Any) -> Any:
        usual: Any = {
            "float_format": "${:z.4f}$".format,
            "na_rep": "--",
            "multicolumn_format": "c",
            "multirow": False,
        }
        return super().to_latex(*given, **usual | named)
