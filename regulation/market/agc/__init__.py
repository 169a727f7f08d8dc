"""Scenarios of the signal that automatic generation control (AGC) sends."""
