"""`ccc doctor`: a check of a machine and its buses."""

from controller.gateway.doctor.examining import Diagnosis, examine, examine_log

__all__ = ["Diagnosis", "examine", "examine_log"]
