"""Wakeful: fatigue, drowsiness and overload from a driver's heart and a vehicle's controls."""
