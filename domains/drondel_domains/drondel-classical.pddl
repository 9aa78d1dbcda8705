; DRONDEL as STRIPS with action costs. The teams fly one after another on one clock, from site to
; site, and each site is served once at most.
;
; Every tick of every team costs the same, and serving a site takes its worth off that cost. So
; the cheapest plan serves the most. A site that can be served in no time has no tick to take its
; worth from: it is paid for at the end, if it is still unserved (Keyder and Geffner, 2009).
;
; One leg takes several actions, so that there are legs + moments of them and not legs x moments.
(define (domain drondel-classical)
  (:requirements :strips :typing :action-costs)
  (:types team place destination moment span margin stock share)

  (:predicates
    (shift ?a - team ?t - moment)                 ; when the team's part of the clock begins
    (starts ?a - team ?v - place)
    (ends ?a - team ?e - destination)
    (carries ?a - team ?k - stock)
    (flight ?u ?v - place ?d - span)
    (delivery ?u ?v - place ?d - span)            ; the flight and a drop
    (way-home ?v - place ?e - destination ?h - margin)
    (demand ?v - place ?q - share)                ; the expected use of kits, in quarters
    (later ?t - moment ?d - span ?next - moment)  ; within one shift
    (in-time ?t - moment ?h - margin)             ; that much of the shift is left
    (less ?k - stock ?q - share ?left - stock)
    (handover ?t ?next - moment)                  ; the moment after this shift
    (due ?v - place ?t ?next - moment)            ; when this site is paid for

    (clock ?t - moment)
    (located ?v - place)
    (bound-for ?e - destination)
    (kits ?k - stock)
    (needs ?h - margin)
    (unserved ?v - place)
    (settled ?v - place)
    ; One of these holds at a time.
    (grounded)
    (ready)
    (elapsed ?d - span)
    (using ?q - share)
    (arrived)
    (landed))

  (:functions
    (total-cost) - number
    (time-cost ?d - span) - number
    (flight-cost ?d - span) - number
    (delivery-cost ?v - place ?d - span) - number
    (idle-cost ?t - moment) - number
    (penalty ?v - place) - number)

  (:action launch
    :parameters (?a - team ?v - place ?e - destination ?t - moment ?old ?k - stock)
    :precondition (and (grounded) (clock ?t) (kits ?old)
      (shift ?a ?t) (starts ?a ?v) (ends ?a ?e) (carries ?a ?k))
    :effect (and (not (grounded)) (ready) (located ?v) (bound-for ?e) (not (kits ?old)) (kits ?k)))

  ; The time of a leg passes first. Then the team picks a leg that takes just so long.
  (:action advance
    :parameters (?t - moment ?d - span ?next - moment)
    :precondition (and (ready) (clock ?t) (later ?t ?d ?next))
    :effect (and (not (ready)) (elapsed ?d) (not (clock ?t)) (clock ?next)
      (increase (total-cost) (time-cost ?d))))

  (:action fly
    :parameters (?u ?v - place ?d - span ?e - destination ?h - margin)
    :precondition (and (elapsed ?d) (located ?u) (bound-for ?e)
      (flight ?u ?v ?d) (way-home ?v ?e ?h))
    :effect (and (not (elapsed ?d)) (arrived) (not (located ?u)) (located ?v) (needs ?h)
      (increase (total-cost) (flight-cost ?d))))

  (:action serve
    :parameters (?u ?v - place ?d - span ?e - destination ?h - margin ?q - share)
    :precondition (and (elapsed ?d) (located ?u) (bound-for ?e) (unserved ?v)
      (delivery ?u ?v ?d) (way-home ?v ?e ?h) (demand ?v ?q))
    :effect (and (not (elapsed ?d)) (using ?q) (not (located ?u)) (located ?v) (needs ?h)
      (not (unserved ?v)) (settled ?v)
      (increase (total-cost) (delivery-cost ?v ?d))))

  (:action count-kits
    :parameters (?k - stock ?q - share ?left - stock)
    :precondition (and (using ?q) (kits ?k) (less ?k ?q ?left))
    :effect (and (not (using ?q)) (arrived) (not (kits ?k)) (kits ?left)))

  ; After each leg the fuel must cover the way to the team's end, so it can always land.
  (:action check-fuel
    :parameters (?t - moment ?h - margin)
    :precondition (and (arrived) (needs ?h) (clock ?t) (in-time ?t ?h))
    :effect (and (not (arrived)) (ready) (not (needs ?h))))

  (:action land
    :parameters (?v - place ?e - destination)
    :precondition (and (ready) (located ?v) (bound-for ?e))
    :effect (and (not (ready)) (landed) (not (located ?v)) (not (bound-for ?e))))

  (:action hand-over
    :parameters (?t ?next - moment)
    :precondition (and (landed) (clock ?t) (handover ?t ?next))
    :effect (and (not (landed)) (grounded) (not (clock ?t)) (clock ?next)
      (increase (total-cost) (idle-cost ?t))))

  (:action tick-off
    :parameters (?v - place ?t ?next - moment)
    :precondition (and (clock ?t) (settled ?v) (due ?v ?t ?next))
    :effect (and (not (clock ?t)) (clock ?next)))

  (:action forgo
    :parameters (?v - place ?t ?next - moment)
    :precondition (and (clock ?t) (unserved ?v) (due ?v ?t ?next))
    :effect (and (not (clock ?t)) (clock ?next) (not (unserved ?v)) (settled ?v)
      (increase (total-cost) (penalty ?v)))))
