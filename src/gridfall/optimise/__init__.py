"""Linear and mixed integer programs, on HiGHS."""
