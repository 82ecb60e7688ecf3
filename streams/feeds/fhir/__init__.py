"""Reads FHIR R4 resources as events, and writes the plan as Appointments."""
