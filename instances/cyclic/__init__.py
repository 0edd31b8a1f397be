"""The cyclic buffer problem of Petering, Chen and Hsieh (doi:10.1016/j.ijpe.2018.09.035)."""
