"""Wireframes: solids and surfaces of triangles."""
