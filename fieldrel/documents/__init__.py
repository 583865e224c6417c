"""What the use cases return. Each document is a dict at run time, and its type is its schema in OpenAPI.

A time is a `datetime` with the site's offset. A figure that the data cannot give is None. Elsewhere they are named
as `doc.Order`, which tells them from the plant file's models and the store's rows.
"""

from fieldrel.documents.admin import *
from fieldrel.documents.alerts import *
from fieldrel.documents.figures import *
from fieldrel.documents.imports import *
from fieldrel.documents.lists import *
from fieldrel.documents.making import *
from fieldrel.documents.orders import *
from fieldrel.documents.plant import *
from fieldrel.documents.review import *
from fieldrel.documents.safety import *
from fieldrel.documents.systems import *
from fieldrel.documents.terms import *
from fieldrel.documents.zones import *
