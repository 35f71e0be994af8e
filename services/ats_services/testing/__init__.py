"""The ``mock_ats`` pytest fixture."""
