from classfair.schemas.wire cimport load_json
