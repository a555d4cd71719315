"""Stimuli, events and behaviour: what was measured beside the neurons."""
