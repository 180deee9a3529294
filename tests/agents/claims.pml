/* A model of docs/explanations/claims.md for the Spin model checker: two robots on a line of three cells, and three witnesses.

   A claim that has been sent may reach any witness at any time, again and again, or never. An answer comes back at once,
   and may be acted on arbitrarily late. Time does not pass: a witness's silence ends in a step that makes its earlier
   answers run out. Each NO_... flag takes one rule out. */

#ifndef CLAIMS_0
#define CLAIMS_0 2
#endif
#ifndef CLAIMS_1
#define CLAIMS_1 1
#endif
#ifndef WITNESS_RESTARTS
#define WITNESS_RESTARTS 0
#endif
#ifndef NEW_WITNESSES  /* that have never served */
#define NEW_WITNESSES 0
#endif
#ifndef POWER_CUTS  /* in which two witnesses, or all, restart at once */
#define POWER_CUTS 0
#endif
#ifndef NEW_LIVES  /* of robot 0: restarts, or with REMOVAL a removal and an adding */
#define NEW_LIVES 0
#endif
#ifdef NO_MAJORITY
#define MAJORITY 1
#else
#define MAJORITY 2
#endif

#ifdef NO_CLOCK
#define LIFE_BY_THE_CLOCK 4
#else
#define LIFE_BY_THE_CLOCK 8
#endif

#define SLOTS 5
#define CLAIM(r, k) (r * SLOTS + k)
#define AT(w, r) (w * 2 + r)
#define BIT(n) (1 << (n))
#define COUNT(set) ((set & 1) + (set >> 1 & 1) + (set >> 2 & 1))
#define IS_NEWER(r, j, k) (life[CLAIM(r, j)] > life[CLAIM(r, k)] || (life[CLAIM(r, j)] == life[CLAIM(r, k)] && j > k))

#define SERVING 0
#define SILENT 1
#define AWAKE 2

/* Claims, in the order in which they were sent. Number 0 is the scenario's. A region is a set of cells. */
byte region[2 * SLOTS], life[2 * SLOTS], sent[2];

/* Robots. An echo's witness joins `echoed`; `oldest` is g, and `listed` the other robot's newest claim. */
byte cell[2], own_life[2], echoed[2], oldest[2], listed[2];
bool is_protected[2], is_removed;

/* The process that is reserving a life for robot 0. A life is four times its incarnation, plus a tag. */
byte wanted_life, granted, old_claim, lives_begun;

/* Witnesses. Claims from `fresh_from` on can answer a roll call: the robot's newest at the restart may be made again. */
byte held[6], reserved[3], phase[3], serving_answers[3], called[3], fresh_from[6], restarts, cuts;

inline store(w, r, k) {
    if :: IS_NEWER(r, k, held[AT(w, r)]) -> held[AT(w, r)] = k :: else fi;
    if :: r == 0 && life[CLAIM(0, k)] > reserved[w] -> reserved[w] = life[CLAIM(0, k)] :: else fi
}

inline forget_echoes(r) { echoed[r] = 0; oldest[r] = 0; listed[r] = 0 }

inline run_out(w, r) { if :: echoed[r] & BIT(w) -> forget_echoes(r) :: else fi }

inline send(r, cells) { sent[r]++; region[CLAIM(r, sent[r])] = cells; life[CLAIM(r, sent[r])] = own_life[r] }

inline choose(x, n) { if :: x = 0 :: n >= 1 -> x = 1 :: n >= 2 -> x = 2 :: n >= 3 -> x = 3 :: n >= 4 -> x = 4 fi }

inline restart(w) {
    phase[w] = SILENT; held[AT(w, 0)] = 0; held[AT(w, 1)] = 0; reserved[w] = 0; serving_answers[w] = 0; called[w] = 0;
    fresh_from[AT(w, 0)] = sent[0]; fresh_from[AT(w, 1)] = sent[1]
}

#ifdef NO_ROLL_CALL
#define HAS_HEARD_ALL(w) true
#else
#define HAS_HEARD_ALL(w) (called[w] == 3)
#endif
#ifdef NO_WAIT_FOR_A_MAJORITY
#define SERVING_ANSWERS 1
#else
#define SERVING_ANSWERS 2
#endif

inline try_to_serve(w) {
    if
    :: phase[w] == AWAKE && (HAS_HEARD_ALL(w) || COUNT(serving_answers[w]) >= SERVING_ANSWERS) ->
        phase[w] = SERVING; serving_answers[w] = 0; called[w] = 0; fresh_from[AT(w, 0)] = 0; fresh_from[AT(w, 1)] = 0
    :: else
    fi
}

#ifdef NO_FRESHNESS
#define IS_FRESH(w, r, k) true
#else
#define IS_FRESH(w, r, k) (k >= fresh_from[AT(w, r)])
#endif
#define MAY_SEND(r) (sent[r] < (r == 0 -> CLAIMS_0 : CLAIMS_1))
#define NEXT_LIFE(w) (reserved[w] / 4 * 4 + 4 + wanted_life % 4)
#define IS_LIVE(r) (own_life[r] != 0)
#define IS_CURRENT(w, r) (r == 1 || own_life[0] >= reserved[w])

active proctype swarm() {
    byte r, w, v, k, to;

    d_step {
        reserved[0] = 5; reserved[1] = 5;
        cell[1] = 2; region[CLAIM(0, 0)] = BIT(0); region[CLAIM(1, 0)] = BIT(2);
        own_life[0] = 5; own_life[1] = 5; is_protected[0] = true; is_protected[1] = true;
        for (w : 0 .. 2) { if :: w >= 3 - NEW_WITNESSES -> phase[w] = AWAKE; reserved[w] = 0 :: else fi };
#ifdef FORGOTTEN_LIFE
        /* It begins after a power cut of robot 0 and two witnesses. Only the third knows the robot's last life. */
        send(0, BIT(0)); store(0, 0, 1);
        for (w : 1 .. 2) { restart(w); phase[w] = AWAKE };
        own_life[0] = 0; lives_begun = NEW_LIVES; wanted_life = LIFE_BY_THE_CLOCK;
#endif
        w = 0
    }
end:
    do :: atomic {
        choose(r, 1); choose(w, 2);
        if
        /* A robot claims its cell, and perhaps one beside it. */
        :: w == 0 && IS_LIVE(r) && MAY_SEND(r) ->
            choose(to, 2);
            if :: to + 1 >= cell[r] && to <= cell[r] + 1 -> send(r, BIT(cell[r]) | BIT(to)) :: else fi

        /* A claim reaches a witness, whose echo may come back. */
        :: choose(k, sent[r]); store(w, r, k);
            if
            :: phase[w] != SERVING && IS_FRESH(w, r, k) -> called[w] = called[w] | BIT(r); try_to_serve(w)
            :: else
            fi;
            if
            :: phase[w] == SERVING && IS_LIVE(r) && IS_CURRENT(w, r) && life[CLAIM(r, k)] == own_life[r] &&
               life[CLAIM(r, held[AT(w, r)])] == own_life[r] && !(echoed[r] & BIT(w)) && COUNT(echoed[r]) < MAJORITY ->
                if :: !echoed[r] || held[AT(w, r)] < oldest[r] -> oldest[r] = held[AT(w, r)] :: else fi;
                v = 1 - r; k = held[AT(w, v)];
                if :: IS_NEWER(v, k, listed[r]) -> listed[r] = k :: else fi;
                echoed[r] = echoed[r] | BIT(w)
            :: true
            fi
        :: w == 0 && echoed[r] -> forget_echoes(r)

        /* A robot with a permit moves, or finds that it is protected where it was put down. */
        :: w == 0 && COUNT(echoed[r]) == MAJORITY ->
            choose(to, 2); v = 1 - r;
            k = (to + 1 >= cell[r] && to <= cell[r] + 1 && !(region[CLAIM(v, listed[r])] & BIT(to)));
#ifdef NO_OLDER_CLAIMS
            w = sent[r];
#else
            w = oldest[r];
#endif
            do
            :: w <= sent[r] -> k = k && (life[CLAIM(r, w)] != own_life[r] || region[CLAIM(r, w)] & BIT(to)); w++
            :: else -> break
            od;
            if
            :: k && (is_protected[r] || to == cell[r] || (r == 0 && is_removed)) ->
                assert(!(r == 0 && is_removed));
                cell[r] = to; is_protected[r] = true
            :: else
            fi

#if WITNESS_RESTARTS || NEW_WITNESSES || POWER_CUTS || defined(FORGOTTEN_LIFE)
        :: r == 0 && restarts < WITNESS_RESTARTS -> restarts++; restart(w)
        :: r == 0 && w == 0 && cuts < POWER_CUTS ->
            cuts++; restart(1); restart(2);
            if :: restart(0) :: true fi
        :: r == 0 && phase[w] == SILENT ->
            phase[w] = AWAKE;
#ifndef NO_SILENCE
            run_out(w, 0); run_out(w, 1); granted = granted & ~BIT(w);
#endif
            try_to_serve(w)

        /* A witness that does not serve yet asks another. */
        :: phase[w] == AWAKE ->
            v = (w + 1 + r) % 3;
            k = held[AT(v, 0)]; store(w, 0, k); k = held[AT(v, 1)]; store(w, 1, k);
            if :: reserved[v] > reserved[w] -> reserved[w] = reserved[v] :: else fi;
            if :: phase[v] == SERVING -> serving_answers[w] = serving_answers[w] | BIT(v) :: else fi;
            try_to_serve(w)
#endif

#if NEW_LIVES
        /* Another process sets out to take robot 0's id. In a removal the old one lives on. */
        :: r == 0 && w == 0 && lives_begun < NEW_LIVES && MAY_SEND(0) ->
            lives_begun++; granted = 0; old_claim = 0; wanted_life = 4 + 2 * (lives_begun % 2);

#ifdef REMOVAL
            if :: lives_begun == 1 :: else -> own_life[0] = 0; forget_echoes(0) fi
#else
            own_life[0] = 0; forget_echoes(0)
#endif
        :: r == 0 && wanted_life && phase[w] != SILENT && COUNT(granted) < 2 && !(granted & BIT(w)) ->
            if
#ifdef NO_RESERVATION
            :: true ->
                granted = granted | BIT(w);
                if :: reserved[w] / 4 >= wanted_life / 4 -> wanted_life = NEXT_LIFE(w) :: else fi;
#else
            :: reserved[w] > wanted_life -> wanted_life = NEXT_LIFE(w); granted = 0; old_claim = 0
            :: else ->
                reserved[w] = wanted_life; granted = granted | BIT(w);
#ifndef NO_WAIT_BEFORE_FREEING
                run_out(w, 0);
#endif
#endif
                k = held[AT(w, 0)];
                if :: IS_NEWER(0, k, old_claim) -> old_claim = k :: else fi
            fi
        :: r == 0 && w == 0 && wanted_life && COUNT(granted) == 2 && MAY_SEND(0) ->
#ifdef REMOVAL
            if
            :: lives_begun == 1 ->
                v = own_life[0]; own_life[0] = wanted_life; send(0, 0); own_life[0] = v;
                is_removed = true; is_protected[0] = false
            :: else ->
                own_life[0] = wanted_life; choose(to, 2); cell[0] = to; send(0, BIT(to));
                is_removed = false; is_protected[0] = false
            fi;
#else
            assert(region[CLAIM(0, old_claim)] & BIT(cell[0]));
            own_life[0] = wanted_life; choose(to, 2);
            if :: to + 1 >= cell[0] && to <= cell[0] + 1 -> send(0, BIT(cell[0]) | BIT(to)) :: else -> send(0, BIT(cell[0])) fi;
#endif
            wanted_life = 0; granted = 0; old_claim = 0
#endif
        fi;
        assert(!(cell[0] == cell[1] && is_protected[0] && is_protected[1]));
        r = 0; w = 0; v = 0; k = 0; to = 0
    } od
}
