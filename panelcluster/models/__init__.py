"""The Grouped* models. They join the steps and do no arithmetic."""
