"""Files for users to copy and edit, with ``ats example``."""
