%% What OTP's own tools show from OTP 27 on: a process's label, and the shell's documentation.
-module(introspection_SUITE).

-compile([export_all, nowarn_export_all]).

-include("expect.hrl").

-if(?OTP_RELEASE < 27).

all() ->
    [].

-else.

suite() ->
    [{timetrap, {minutes, 2}}].

all() ->
    [
        each_process_has_a_label,
        a_crash_report_names_the_role,
        the_shell_documents_start,
        every_public_function_is_documented
    ].

init_per_suite(Config) ->
    harness:load(harness:protocol("timeout"), Config),
    Config.

end_per_suite(_) ->
    ok.

%% A starts apart, and the session starts the others.
session() ->
    [A, B, C] = [puppet:player(timeout, Role) || Role <- [a, b, c]],
    {ok, Apart} = mixed_choice:start_role(timeout, a, A),
    {ok, Session} = mixed_choice:start(timeout, #{a => Apart, b => B, c => C}),
    {Session, mixed_choice:roles(Session)}.

each_process_has_a_label(_) ->
    {Session, #{a := A, b := B, c := C}} = session(),
    ?assertEqual(
        [{timeout, session}, {timeout, a}, {timeout, b}, {timeout, c}],
        [proc_lib:get_label(Pid) || Pid <- [Session, A, B, C]]
    ),
    mixed_choice:stop(Session).

%% gen_statem writes one report, and proc_lib another.
a_crash_report_names_the_role(_) ->
    {_, #{b := B}} = session(),
    Test = self(),
    Spy = fun(#{meta := #{pid := Pid}} = Event, _) -> Test ! {logged, Pid, Event}, stop end,
    ok = logger:add_primary_filter(?FUNCTION_NAME, {Spy, []}),
    try
        puppet:act(B, fun(_) -> error(on_purpose) end),
        [
            receive
                {logged, B, #{msg := {report, #{label := {Writer, _}}}} = Event} ->
                    Text = logger_formatter:format(Event, #{single_line => false}),
                    ?assertMatch({match, _}, re:run(Text, "label ?[:=] \\{timeout,b\\}"), Text)
            end
         || Writer <- [gen_statem, proc_lib]
        ]
    after
        logger:remove_primary_filter(?FUNCTION_NAME)
    end.

%% In a user's project, since its build decides whether a beam has documentation.
the_shell_documents_start(Config) ->
    Text = project:shell(project:new([], Config), "h(mixed_choice, start)"),
    ?assertHas("Starts a session", Text).

%% Each module that has documentation, with its functions that have none.
every_public_function_is_documented(_) ->
    _ = application:load(mixed_choice),
    {ok, Modules} = application:get_key(mixed_choice, modules),
    Documented = [
        {Module, [{Name, Arity} || {{function, Name, Arity}, _, _, none, _} <- Entries]}
     || Module <- lists:sort(Modules),
        {ok, {docs_v1, _, _, _, #{}, _, Entries}} <- [code:get_doc(Module)]
    ],
    ?assertEqual(
        [{mixed_choice, []}, {mixed_choice_embedded, []}, {mixed_choice_host, []}], Documented
    ).

-endif.
