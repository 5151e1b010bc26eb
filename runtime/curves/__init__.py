"""Reads curves and cash flows for valuation, and shows them in results."""
