%% What one callback's actions ask for. Each list is newest first.
-record(plan, {
    postpone = false :: boolean(),
    hibernate = unsaid :: boolean() | unsaid,
    inserted = [] :: [mixed_choice_agenda:event()],
    replies = [] :: [{gen_statem:from(), term()}],
    timers = [] :: [mixed_choice_timers:setting()]
}).
