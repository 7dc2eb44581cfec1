"""The sound of events. Nothing here is imported unless `audio = true` stands under [events]."""
