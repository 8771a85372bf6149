"""Arguments, progress and the one error handler. Only this package prints or exits."""
