"""Marks for tests whose synthetic forcing gives unbelievable krill on purpose."""

import pytest

RAW_CHLOROPHYLL = pytest.mark.filterwarnings("ignore:The law of .* was fitted in summer")
SHRINKING = pytest.mark.filterwarnings("ignore:Some krill of .* shrink")
