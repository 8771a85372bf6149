"""Parsers for the text of alignment files, and the NEXUS syntax that trees and partitions share."""
