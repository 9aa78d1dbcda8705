; DRONDELDP: drone teams drop kits on survivors whose presence is uncertain.
; The fluents hold probabilities, so the problem is deterministic. Time counts in ticks.
; (served) follows the paper's recurrence, which can be inexact once agents share several
; vertices; `drondel evaluate` gives a plan's true value.
(define (domain drondeldp)
  (:requirements :strips :typing :negative-preconditions :numeric-fluents)
  (:types team vertex span stock)
  (:constants $stocks - stock)

  (:predicates
    (edge ?u ?v - vertex)
    (never ?u ?v - vertex)
    (located ?a - team ?v - vertex)
    (dropped ?a - team ?v - vertex))

  (:functions
    (flight ?u ?v - vertex)            ; read only where there is an edge
    (ticks ?s - span)
    (drop-time)
    (earliest-drop)
    (fuel ?a - team)
    (teams)
    (rank ?a - team)                   ; from 0; breaks ties between drops
    (chance-ppm ?v - vertex)           ; P(anybody is there), in millionths
    (reward ?v - vertex)               ; the mean number there, if anybody is
$detection    (clock ?a - team)
    (at-least ?a - team ?k - stock)    ; P(?a has ?k kits or more)
    (unchecked ?v - vertex)            ; P(no team has come with a kit)
    (last-drop ?v - vertex)            ; teams * clock + rank of the latest drop there
    (served))

  (:action move
    :parameters (?a - team ?u ?v - vertex)
    :precondition (and
      (located ?a ?u)
      (edge ?u ?v)
      (<= (+ (clock ?a) (flight ?u ?v)) (fuel ?a)))
    :effect (and
      (not (located ?a ?u))
      (located ?a ?v)
      (increase (clock ?a) (flight ?u ?v))))

  ; This never applies. It makes (flight) look changeable: ENHSP's grounder would otherwise pair
  ; every (edge) with every (flight), and run out of memory on a few hundred vertices.
  (:action unused
    :parameters (?u ?v - vertex)
    :precondition (never ?u ?v)
    :effect (increase (flight ?u ?v) 1))

  ; Spans are powers of two, so a wait of a million ticks takes a few actions.
  (:action wait
    :parameters (?a - team ?s - span)
    :precondition (<= (+ (clock ?a) (ticks ?s)) (fuel ?a))
    :effect (increase (clock ?a) (ticks ?s)))

  ; The drops at one vertex must come in the order in which they take effect.
  (:action drop
    :parameters (?a - team ?v - vertex)
    :precondition (and
      (located ?a ?v)
      (not (dropped ?a ?v))
      (>= (clock ?a) (earliest-drop))
      (<= (+ (clock ?a) (drop-time)) (fuel ?a))
      (>= (+ (* (teams) (clock ?a)) (rank ?a)) (last-drop ?v)))
    :effect (and
      (dropped ?a ?v)
      (increase (clock ?a) (drop-time))
      (assign (last-drop ?v) (+ (* (teams) (clock ?a)) (rank ?a)))
      (increase (served)
        (* (* (/ (chance-ppm ?v) 1000000) (reward ?v)) (* $findable (at-least ?a k_1))))
      (decrease (unchecked ?v) (* $findable (at-least ?a k_1)))
      ; A team that cannot run out has at least every stock, so these take nothing from it.
$spending    )))
