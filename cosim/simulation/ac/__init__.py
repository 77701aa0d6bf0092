"""`physics: ac`: the losses that a plan expects, and the loop between each dispatch and the AC power flow."""
