"""Sheets: one page that shows why an event, a frame or a night came out as it did."""
