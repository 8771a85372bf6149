"""Compiled arithmetic: arrays in, arrays out, no trees and no I/O."""
