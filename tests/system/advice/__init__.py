"""The framework and the tables of test_advice.py. case.py says how to write a case."""

import pytest

pytest.register_assert_rewrite("advice.answers", "advice.case", "advice.sandbox")
