"""Carrying out a plan: the ``apply_ufunc`` call, and what each of its blocks does."""
