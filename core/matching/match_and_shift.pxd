from classfair.matching.turns cimport Turns
