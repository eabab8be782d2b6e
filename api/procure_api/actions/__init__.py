"""What callers can do, for the routes and the console alike. Plain reads go to the store.

The store of `Served` hides other projects. An action then checks the caller's role in the
project of the thing it acts on.
"""

from procure_api.actions import downloads, projects, runs, tenders
