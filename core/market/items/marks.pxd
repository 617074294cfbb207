from classfair.schemas.arrival cimport Arrival

cpdef tuple keys_needed(events)
