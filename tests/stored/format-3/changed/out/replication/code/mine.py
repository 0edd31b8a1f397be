def last(instance, run):
    return {"pick": 1}
