"""Runs the tests in this folder, and ends with a line that counts them."""

import pathlib
import sys
import unittest

folder = str(pathlib.Path(__file__).parent)
arguments = ["check-clients", "discover", "--start-directory", folder, "--verbose", *sys.argv[1:]]
result = unittest.main(module=None, argv=arguments, exit=False).result
failed = len(result.failures) + len(result.errors)
print(f"{max(result.testsRun - failed, 0)} passed, {failed} failed")
sys.exit(0 if result.testsRun and not failed else 1)
