/* A move gives a few jobs a new room, surgeon or turn, and lays out again all that follows them. */

/* Jobs are laid out in order of turn: twice the start of surgery, so that one fits between two. */
typedef struct { int job, mode, turn; } Step;

typedef struct {
    uint64_t random;
    Step *steps;
    int *lifted;  /* Jobs, room by room, last first. */
    Slot *before; /* By job: its slot before the move. */
    int *rooms, *kept; /* The rooms that the move touches; by room, how many jobs stay or NONE. */
    int *next_entry, *next_surgery;
    int step_count, lifted_count, room_count;
} Move;

static inline uint32_t next_random(Move *m) {
    m->random = m->random * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(m->random >> 32);
}
static inline int below(Move *m, int limit) { return (int)((uint64_t)next_random(m) * limit >> 32); }
static inline bool chance(Move *m, int percent) { return below(m, 100) < percent; }
static inline int any_row(Move *m, Rows rows) { return rows.first + below(m, rows.count); }

static inline int turn_of(const Schedule *s, int job) {
    return 2 * (s->slots[job].start + option_of(s, job)->surgery.start);
}

/* The option's mode in that room if it has one, and otherwise any. */
static int mode_in(const Problem *p, Move *m, int option, int room) {
    Rows modes = p->options[option].modes;
    for (int mode = modes.first; mode < modes.first + modes.count; mode++)
        if (p->modes[mode].room == room) return mode;
    return any_row(m, modes);
}

/* The job's option with that surgeon if it has one, and otherwise its present one. */
static int option_with(const Schedule *s, int job, int surgeon) {
    const Problem *p = s->problem;
    Rows options = p->jobs[job].options;
    int present = p->modes[s->slots[job].mode].option;
    for (int option = options.first; option < options.first + options.count; option++)
        if (p->options[option].surgeon == surgeon && p->options[present].surgeon != surgeon)
            return option;
    return present;
}

static bool has_step(const Move *m, int count, int job) {
    for (int step = 0; step < count; step++)
        if (m->steps[step].job == job) return true;
    return false;
}

static void add_step(Move *m, int job, int mode, int turn) {
    if (!has_step(m, m->step_count, job)) m->steps[m->step_count++] = (Step){job, mode, turn};
}

static int last_turn(const Schedule *s, int job, int mode_index) {
    const Mode *mode = &s->problem->modes[mode_index];
    return 2 * (ready_for(s, mode->room, job) + s->problem->options[mode->option].surgery.start) + 1;
}

static void choose(const Schedule *s, Move *m, int job) {
    const Problem *p = s->problem;
    bool placed = is_placed(s, job);
    int option = placed && chance(m, 60) ? p->modes[s->slots[job].mode].option
                                         : any_row(m, p->jobs[job].options);
    int mode = mode_in(p, m, option, placed && chance(m, 35) ? room_of(s, job) : NONE);
    int room = p->modes[mode].room, place = below(m, s->list_sizes[room] + 1);
    int other = place < s->list_sizes[room] ? list_of(s, room)[place] : NONE;
    int surgeon = p->options[option].surgeon;
    if (chance(m, 30)) {
        other = surgeon != NONE && chance(m, 60) ? p->numbers[any_row(m, p->surgeons[surgeon].jobs)]
                                                 : below(m, p->job_count);
        if (!is_placed(s, other)) other = NONE;
    }
    if (other == NONE) {
        add_step(m, job, mode, last_turn(s, job, mode));
    } else if (other == job) {
        /* The same place in the list, but sooner or later in the queue for what rooms share. */
        add_step(m, job, mode, turn_of(s, job) + 2 * below(m, 121) - 121);
    } else if (chance(m, 55)) {
        add_step(m, job, mode, turn_of(s, other) + (chance(m, 70) ? -1 : 1));
    } else {
        int others = p->modes[s->slots[other].mode].option;
        if (placed && chance(m, 60)) {
            option = option_with(s, job, option_of(s, other)->surgeon);
            others = option_with(s, other, option_of(s, job)->surgeon);
        }
        bool swaps = placed && chance(m, 80);
        int elsewhere = mode_in(p, m, others, swaps ? room_of(s, job) : NONE);
        add_step(m, job, mode_in(p, m, option, room_of(s, other)), turn_of(s, other));
        add_step(m, other, elsewhere, swaps ? turn_of(s, job) : last_turn(s, other, elsewhere));
    }
}

static void touch(Move *m, int room) {
    if (m->kept[room] == NONE) m->kept[room] = 0, m->rooms[m->room_count++] = room;
}

/* The rooms of the job's surgeon, and of a few jobs that may be after the same bed or device. */
static void touch_rivals(const Schedule *s, Move *m, const Step *step) {
    const Problem *p = s->problem;
    int surgeon = p->options[p->modes[step->mode].option].surgeon;
    for (int row = 0; surgeon != NONE && row < p->surgeons[surgeon].jobs.count; row++) {
        int job = p->numbers[p->surgeons[surgeon].jobs.first + row];
        if (is_placed(s, job) && option_of(s, job)->surgeon == surgeon) touch(m, room_of(s, job));
    }
    for (int extra = below(m, 3); extra; extra--) touch(m, below(m, p->room_count));
}

static void lift_tails(Schedule *s, Move *m, int since) {
    int chosen = m->step_count;
    for (int index = 0; index < m->room_count; index++) {
        int room = m->rooms[index];
        while (s->list_sizes[room]) {
            int job = list_of(s, room)[s->list_sizes[room] - 1];
            if (turn_of(s, job) < since) break;
            if (!has_step(m, chosen, job))
                m->steps[m->step_count++] = (Step){job, s->slots[job].mode, turn_of(s, job)};
            m->before[job] = s->slots[job];
            m->lifted[m->lifted_count++] = job;
            lift_last(s, room);
        }
        m->kept[room] = s->list_sizes[room];
    }
    for (int sorted = 1; sorted < m->step_count; sorted++) {
        Step step = m->steps[sorted];
        int place = sorted;
        for (; place && m->steps[place - 1].turn > step.turn; place--)
            m->steps[place] = m->steps[place - 1];
        m->steps[place] = step;
    }
}

/* The job's slot in whichever touched room takes it soonest and wastes least, give or take noise. */
static bool best_room(const Schedule *s, Move *m, const Step *step, int noise, Slot *best) {
    const Problem *p = s->problem;
    Rows modes = p->options[p->modes[step->mode].option].modes;
    double least = INFINITY;
    for (int mode = modes.first; mode < modes.first + modes.count; mode++) {
        int room = p->modes[mode].room;
        if (m->kept[room] == NONE) continue;
        int ready = ready_for(s, room, step->job);
        Slot slot;
        if (!earliest(s, mode, ready, &slot)) continue;
        int gap = slot.start - max(ready, p->rooms[room].open);
        double waste = p->minute * (1.5 * slot.start + below(m, noise)) +
                       gap * (1 + p->weights[p->rooms[room].idle_weight].tier[COST]);
        if (waste < least) least = waste, *best = slot;
    }
    return least < INFINITY;
}

/* Start jobs later where their room has the slack and their surgeon would only wait. */
static void close_up(Schedule *s, Move *m) {
    const Problem *p = s->problem;
    for (int index = 0; index < m->room_count; index++) m->next_entry[m->rooms[index]] = NONE;
    for (int surgeon = 0; surgeon < p->surgeon_count; surgeon++) m->next_surgery[surgeon] = NONE;
    for (int step = m->step_count; step--;) {
        int job = m->steps[step].job;
        if (!is_placed(s, job)) continue;
        const Option *option = option_of(s, job);
        int room = room_of(s, job), surgeon = option->surgeon;
        if (surgeon != NONE) {
            int later = min(m->next_entry[room] - option->length - p->jobs[job].extra_cleanup,
                            m->next_surgery[surgeon] - p->pause - option->surgery.end);
            if (later > s->slots[job].start) {
                Slot slot;
                hold(s, job, 1);
                if (earliest(s, s->slots[job].mode, later, &slot) && slot.start == later)
                    s->slots[job] = slot;
                hold(s, job, -1);
            }
            m->next_surgery[surgeon] = s->slots[job].start + option->surgery.start;
        }
        m->next_entry[room] = s->slots[job].start;
    }
}

static void make_move(Schedule *s, Move *m) {
    const Problem *p = s->problem;
    while (m->room_count) m->kept[m->rooms[--m->room_count]] = NONE;
    m->step_count = m->lifted_count = 0;
    int job = below(m, p->job_count);
    if (!p->jobs[job].options.count) return;
    choose(s, m, job);
    int room = p->modes[m->steps[0].mode].room;
    if (s->list_sizes[room] && chance(m, 12))
        choose(s, m, list_of(s, room)[below(m, s->list_sizes[room])]);

    int since = INT32_MAX, chosen = m->step_count;
    for (int index = 0; index < chosen; index++) {
        const Step *step = &m->steps[index];
        m->before[step->job].mode = NONE;
        touch(m, p->modes[step->mode].room);
        since = min(since, step->turn);
        if (!is_placed(s, step->job)) continue;
        touch(m, room_of(s, step->job));
        since = min(since, turn_of(s, step->job));
    }
    /* Laying out every room sees the whole effect of a move, and is affordable on a small day. */
    if (below(m, p->job_count * p->job_count) < 144)
        for (room = 0; room < p->room_count; room++) touch(m, room);
    else if (chance(m, 50))
        touch_rivals(s, m, &m->steps[0]);

    int fixed_job = chance(m, 35) ? job : NONE, noise = chance(m, 33) ? 70 : 0;
    int loose_from = chance(m, 70) ? since : INT32_MAX;
    lift_tails(s, m, p->wait_weight || chance(m, 10) ? INT32_MIN : since);
    for (int index = 0; index < m->step_count; index++) {
        const Step *step = &m->steps[index];
        Slot slot;
        bool is_free = p->jobs[step->job].is_loose && step->turn >= loose_from && step->job != fixed_job;
        int ready = ready_for(s, p->modes[step->mode].room, step->job);
        if (is_free ? best_room(s, m, step, noise, &slot) : earliest(s, step->mode, ready, &slot))
            append(s, step->job, &slot);
    }
    if (p->wait_weight) close_up(s, m);
}

static void undo_move(Schedule *s, Move *m) {
    for (int index = 0; index < m->room_count; index++)
        while (s->list_sizes[m->rooms[index]] > m->kept[m->rooms[index]]) lift_last(s, m->rooms[index]);
    for (int index = m->lifted_count; index--;)
        append(s, m->lifted[index], &m->before[m->lifted[index]]);
}
