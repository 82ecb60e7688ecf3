"""A one-room site whose days each hold two of the list's cases, and its week routes."""

from tests.support.service import eventually

MONDAY, TUESDAY, WEDNESDAY = "2027-03-01", "2027-03-02", "2027-03-03"
LIST = """Case No,Duration,Consultant,Priority,Date added
A,100,S1,9,15/02/2027
B,100,S1,7,16/02/2027
C,100,S1,5,17/02/2027
D,100,S1,3,18/02/2027
E,100,S1,1,19/02/2027
"""


def site_toml(name="general", more=""):
    return f"""
id = "{name}"
timezone = "Europe/London"
day = {{ open = "08:00", close = "12:00", max_overtime_min = 0, cleanup_min = 20 }}
rooms = [{{ id = "OR1" }}]
{more}
"""


def dates_of(plan):
    return {case["id"]: case["in_room"][:10] for case in plan["cases"]}


class WeekApi:
    def __init__(self, service, site):
        self.service, self.site, self._sent = service, site, 0

    def call(self, method, route, status=200, **request):
        response = self.service.http.request(method, f"/v1/sites/{self.site}/{route}", **request)
        assert response.status_code == status, response.text
        return response

    def put(self, text, method="PUT", status=200, **query):
        return self.call(method, "waiting-list", status, content=text, params=query).json()

    def entries(self):
        return {
            one["case"]["id"]: one for one in self.call("GET", "waiting-list").json()["entries"]
        }

    def statuses(self):
        return {name: entry["status"] for name, entry in self.entries().items()}

    def start(self, status=202, **order):
        order = {"start": MONDAY, "days": 2, "budget_s": 0.5, **order}
        return self.call("POST", "weeks", status, json=order).json()

    def once(self, job, condition):
        def probe():
            latest = self.call("GET", f"weeks/{job['id']}").json()
            return condition(latest) and latest

        return eventually(probe, "the week's job")

    def result(self, job):
        self.once(job, lambda latest: latest["status"] in ("done", "failed"))
        return self.call("GET", f"weeks/{job['id']}/result").json()

    def publish(self, job, plan="chosen", **body):
        answer = self.call("POST", f"weeks/{job['id']}/plans/{plan}/publish", json=body).json()
        return {key: value for key, value in answer.items() if value and key != "sequence"}

    def send(self, kind, time, subject=None, /, **data):
        """Gives the live plan that follows."""
        self._sent += 1
        event = {
            "id": f"e{self._sent}",
            "type": kind,
            "time": time,
            "subject": subject,
            "data": data,
        }
        return self.service.plan(self.service.post(event, self.site)["sequence"], site=self.site)
