# SPDX-License-Identifier: GPL-3.0-or-later
"""The stbc command. Nothing in this package is a public interface."""
