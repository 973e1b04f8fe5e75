import pytest

pytest.register_assert_rewrite("model_checks", "model_moves")
