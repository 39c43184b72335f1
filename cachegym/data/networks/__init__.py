"""Topologies and tables of sites."""
