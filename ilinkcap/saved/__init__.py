"""Saved analyses, which answer a second question without reading the capture again."""
