"""Turning a schedule into a plan that staff can read: costs, changes, reasons and alerts."""
