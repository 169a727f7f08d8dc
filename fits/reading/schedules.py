from paybid.files.spans import read_spans
from fits.reading import read_table
def read_unit_spans(source,cols,tz,do):
    t=read_table(source,columns=("unit","start","end"))
    return read_spans(t,tz).assign(unit=t.text("unit"),place="x",**{n:t.numbers(n,required=False) if t.has(n) else float("nan") for n in cols})
