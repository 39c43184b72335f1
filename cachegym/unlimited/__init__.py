"""The paper's problem: storage is unlimited, and a copy is paid for once and stays."""
