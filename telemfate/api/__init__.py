"""The public functions behind the commands, other than `run`. Import them from ``telemfate`` itself."""
