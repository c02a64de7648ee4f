"""The duty officer's page, and the overview of all stations that it rests on."""
