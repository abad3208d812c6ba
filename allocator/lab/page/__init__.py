"""Pages that need no network: `plan`, `calendar` and `replay` each render one."""
