"""The paper's time-indexed mixed integer program, on HiGHS."""
