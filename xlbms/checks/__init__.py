"""Every finding on a fit or a tariff. A warning needs a departure that is beyond chance and large enough to matter."""
