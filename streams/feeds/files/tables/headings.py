"""The keys that a column can hold, and the headings that hospitals give them."""

from itertools import product

from streams.feeds.files.records import MILESTONES

TIME_KEYS = ("date", "booked_start", "booked_end", "earliest", "latest", "arrived", *MILESTONES)
DATE_KEYS = ("added_date", "release_date", "due_date", "preferred_from", "preferred_until")
WAITING_KEYS = (
    *(*DATE_KEYS, "day_costs", "left_cost"),
    *("surgery_deviation_min", "recovery_deviation_min", "stay_deviation_days"),
)
"""The keys that only a waiting list has a use for."""
PLACE_KEYS = ("id", "date", "booked_start", "room", "surgeon", "cancelled")
CASE_LENGTH_KEYS = {"duration_min", "surgery_min", "booked_end", "actual_duration_min", *MILESTONES}
"""A row with one of these is a case, and no heading or note."""
NUMBER_HEADINGS = ("no", "nr", "n", "num", "item")
"""These give the order only if each list counts from 1."""

_BOOKED = "booked,scheduled,sched,planned,estimated,est,expected"
_ALLOWED = "estimated,est,expected,anticipated,allocated,allotted"
_ROOM = "theatre,theater,room,or,or suite,or room,rm,operating room,operating theatre,ot,suite"
_NUMBERED = "id,no,number,num,nr,ref,reference"


def _each(*parts: str) -> list[str]:
    """Return every phrase that takes one of the comma-separated choices from each part."""
    return [" ".join(words) for words in product(*(part.split(",") for part in parts))]


# Where two columns could hold a key, the heading that comes first here has it.
HEADINGS: dict[str, list[str]] = {
    "id": [
        *_each("case,booking,surgery,operation,op,log,encounter,episode", _NUMBERED),
        *_each("surgery case,surgical case,or case,theatre case", _NUMBERED),
        *_each("case,ref,reference,booking,encounter"),
        *_each("waiting list,wait list,wl,pathway,referral", _NUMBERED),
    ],
    "date": [
        *_each(f"surgery,operation,op,procedure,case,list,session,theatre,or,{_BOOKED}", "date"),
        *_each("date of", "surgery,operation,procedure,service"),
        *_each("start date,date time,date and time,dos,tci date,tci"),
    ],
    "booked_start": [
        *_each(_BOOKED, "start,start time,start date time,in,in room,time,date time"),
        *_each("or schedule,or sched,schedule,scheduled,list time,slot,appointment time"),
    ],
    "booked_end": _each(_BOOKED, "end,finish,out", ",time"),
    "room": [*_each(f",{_BOOKED}", _ROOM, f",name,{_NUMBERED}"), "procedure room", "location"],
    "surgeon": [
        *_each(",primary,lead,operating,booked", "surgeon", ",id,code,name"),
        *_each("surgeon 1,consultant,operator,physician,doctor,provider", ",id,code,name,surgeon"),
        *_each("proceduralist,endoscopist"),
    ],
    "session": [
        *_each(",theatre,list", "session", f",name,type,{_NUMBERED}"),
        *_each("am pm,sess,block,list session,list"),
    ],
    "session_start": [
        *_each("session,list,block", "start,starts,from,begin", ",time"),
        *_each("session,block", "time,times,hours"),
    ],
    "session_end": _each("session,list,block", "end,ends,finish,to,until", ",time"),
    "order": [
        *_each(",list,case,running,operating,theatre", "order,position,sequence,seq,pos", ",no"),
        *_each("order,position,no,number", "on list,in list,in session"),
        *NUMBER_HEADINGS,
    ],
    "last_on_list": ["last case"],
    "anaesthetist": [
        *_each(
            ",consultant,lead,attending",
            "anaesthetist,anesthetist,anesthesiologist,anaesthesiologist,anesthesia provider",
            ",name",
        ),
        *_each("anesthesia,anaesthesia,anes,anaes", "staff,md,attending,provider"),
        *_each("responsible", "anes,anesthesia"),
    ],
    "co_surgeons": _each("co surgeon,second surgeon,2nd surgeon,surgeon 2,joint surgeon"),
    "crna": _each("nurse anesthetist,anesthesia crna"),
    "circulator": _each("circulating nurse,circulating,circ,runner"),
    "scrub": _each("scrub", "nurse,tech,practitioner"),
    "anaesthetic_assistant": _each("odp,anaesthetic nurse,anesthesia tech"),
    "nurse": _each("nurses,theatre nurse,rn,nursing,staff,team"),
    "side": _each("laterality,operative side,op side,site side,side site,l r"),
    "anaesthetic": [
        *_each("anaesthetic,anesthetic,anaesthesia,anesthesia,anaes,anes", ",type"),
        *_each("type of", "anaesthetic,anaesthesia,anesthesia"),
    ],
    "initials": _each("inits,init"),
    "note": _each(
        "notes,patient notes,list notes,theatre notes,clinical notes,alert,precautions,"
        "comments,comment,remarks,alerts,special requirements,special needs,instructions,"
        "public comment,case comments,case notes"
    ),
    "hospital": _each("hospital site,hospital name,facility,campus,site"),
    "priority": _each("clinical priority,priority code,p code,p category,rcs priority"),
    "rooms": _each("allowed", "rooms,theatres"),
    "surgeons": ["allowed surgeons"],
    "procedure": [
        *_each(
            ",planned,primary,intended,proposed,booked,scheduled",
            "procedure,operation",
            ",name,description,desc",
        ),
        *_each(
            ",planned,primary,intended,proposed,booked,scheduled", "procedure,operation", "type"
        ),
        *_each("procedures,cpt description,cpt desc,surgery,description,treatment"),
    ],
    "service": _each(",surgical", "service,specialty,speciality,department,dept,service line"),
    "urgency": [
        *_each("urgency class,ncepod,cepod,ncepod class,emergency"),
        *_each("urgency", "category,code,level,status,type"),
        *_each("ncepod,cepod", "category,classification,code"),
        *_each("case class,case classification,clinical urgency,elective emergency,acuity"),
    ],
    "earliest": _each("earliest start,not before"),
    "latest": ["latest start"],
    "arrived": _each("arrival,arrival time,arrived at"),
    "infected": [
        *_each("infection,infectious,infection risk,isolation"),
        *_each("infection,isolation", "status,control,alert,precautions"),
    ],
    "destination": [
        *_each("post op", "destination,dest,bed,location"),
        "disposition",
        "dispo",
        *_each("icu,itu,hdu,crit care,critical care", "bed,required,bed required"),
    ],
    "stay_days": _each("length of stay,los,stay", ",days"),
    "equipment": _each("special equipment,special equip,equipment needed,equipment required,kit"),
    "cancelled": _each("canceled,status,case status,booking status,outcome")
    + _each("current,surgery,operation,patient,list,waiting list", "status"),
    "in_room": [
        *_each(",actual", "wheels in,in room,patient in room,patient in,room in", ",time"),
        *_each(",time", "in theatre,into theatre,in or,in"),
    ],
    "surgery_start": [
        *_each(",actual", "surgery,procedure,operation,op,surgical", "start,started", ",time"),
        *_each("incision,knife to skin,cut", ",time"),
    ],
    "surgery_end": [
        *_each(",actual", "surgery,procedure,operation,op,surgical", "end,ended,finish", ",time"),
        *_each("closure,close,skin closure", ",time"),
    ],
    "out_of_room": [
        *_each(",actual", "wheels out,out of room,out room,patient out,room out", ",time"),
        *_each(",time", "patient out of room,out of theatre,left theatre,out of or,out"),
    ],
    "actual_room": _each("actual", _ROOM),
    "duration_min": [
        *_each(f"{_BOOKED},,case,procedure,op", "duration,dur,length"),
        *_each(f"{_BOOKED},", "minutes,mins,min,hours,hrs"),
        *_each("estimated time,est time,estimate,time needed,time required"),
        *_each(f"{_BOOKED},{_ALLOWED}", ",case,procedure,op,operation,surgery", "duration,length"),
        *_each(_ALLOWED, "case,procedure,op,operation,operating,surgery", "time"),
        *_each("allocated time,time allocated,time allowed,slot length,total time,total length"),
        *_each("operation,surgery", "duration,length"),
        *_each(_BOOKED, "theatre,or,case,op,operating", "minutes,mins"),
    ],
    "actual_duration_min": [
        *_each("actual", ",case,procedure,op,operation,surgery", "duration,dur,length"),
        *_each("actual", "minutes,mins,min,hours,hrs"),
        *_each("time taken,minutes in room,minutes in theatre"),
    ],
    "prep_min": _each("prep,preparation,setup", ",time"),
    "wake_min": _each("wake,wake up,emergence", ",time"),
    "cleanup_min": _each("cleanup,cleaning,turnover,turnaround", ",time"),
    "holding_min": ["holding"],
    "recovery_min": _each("recovery,pacu"),
    "release_date": [
        *_each("ready,available,fit", "from,date,on,for surgery,for surgery date,for care date"),
        *_each("release,released,release day,date ready,earliest date,earliest day,first date"),
    ],
    "added_date": [
        *_each(",date", "added,listed,added to list,added to waiting list,on list,of listing"),
        *_each("added,listed", "on,date"),
        *_each("listing,waiting list,wait list,wl,decision,dta,dtt,referral,request", "date"),
        *_each(",date of", "decision to", "admit,treat,operate", ",date"),
        *_each("waiting since,on list since,clock start,clock start date,date referred"),
    ],
    "due_date": [
        *_each("due,due by,due day,date due,deadline,treat by,admit by,operate by", ",date"),
        *_each("breach,rtt breach,target,guarantee,latest,last", "date"),
        *_each("breach,breaches on,latest day,deadline for surgery,must be done by,to be done by"),
    ],
    "preferred_from": _each("preferred,window,preferred window", "from,start,start date"),
    "preferred_until": _each("preferred,window,preferred window", "until,to,by,end,end date"),
    "day_costs": _each("day cost,cost by day,costs by day,cost by date"),
    "left_cost": _each("cost if left,cost of leaving,postponement cost,deferral cost"),
    "surgery_deviation_min": _each("surgery,duration,", "deviation"),
    "recovery_deviation_min": _each("recovery,pacu", "deviation"),
    "stay_deviation_days": _each("stay,los", "deviation"),
}

# Followed by a unit, as in "Booked Time (min)", these are lengths and not times of day.
HEADINGS_WITH_UNIT: dict[str, list[str]] = {
    "duration_min": _each(f"{_BOOKED},,case,or,procedure,op,operation,operating,theatre", "time,"),
    "actual_duration_min": _each("actual", ",case,or,room,theatre", "time,"),
    "surgery_min": _each("surgery", ",time"),
    "holding_min": ["holding time"],
    "recovery_min": _each("recovery,pacu", "time"),
}

# These mean the booking in a list, and what happened in a log.
VAGUE_HEADINGS: dict[str, list[str]] = {
    "start": _each("start,start time,start date time,begin,time,from"),
    "end": _each("end,end time,end date time,finish,finish time,to"),
    "actual start": _each("actual start", ",time"),
    "actual end": _each("actual", "end,finish", ",time"),
}
