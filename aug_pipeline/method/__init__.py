"""The Unidentified Gas method: frames and parameters in, frames out.

Clause numbers are those of DNV GL's 2014 Allocation of Unidentified Gas Statement for 2015/16.
"""
