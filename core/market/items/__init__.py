"""An item's life: how it is checked, remembered, answered and moved."""
